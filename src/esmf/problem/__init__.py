"""Users' inputs, brought to one checked form."""
