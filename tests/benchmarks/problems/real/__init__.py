"""Problems from other people's simulators, which are imported only when a case is built."""
