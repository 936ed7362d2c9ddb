"""A search as ask and tell, between the user's points and the engine's."""
