"""Problems in which most settings are choices with no order."""
