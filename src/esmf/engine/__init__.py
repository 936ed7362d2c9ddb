"""The mathematics: a state machine over plain data that calls no user function."""
