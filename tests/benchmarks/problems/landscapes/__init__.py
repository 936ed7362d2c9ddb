"""Problems for small budgets that are not one bowl: noisy experiments, and several optima."""
