"""The one command: every family of problems, with this esmf, an earlier one and the peers."""
