"""One model of the whole box: what it knows, where it would look next, and what it recommends."""
