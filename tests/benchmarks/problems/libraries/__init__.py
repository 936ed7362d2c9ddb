"""Problems that a library poses to an optimiser, and two that its users pose themselves."""
