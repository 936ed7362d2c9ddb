"""Many runs as one search: whose turn it is, when to stop, and what the answer is.

`turns.py` and `stopping.py` hold those two decisions, each as an ordered list of named conditions.
`verdict.py` gives the answer its status, and `engine.py` is the loop that applies them all.
"""
