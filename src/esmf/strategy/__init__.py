"""The paper's merit-function evolution strategy. Begin with `loop.py`.

`generation.py` is Steps 1 and 2 of an iteration, with `directions.py` and `cma.py`. `acceptance.py`
and `step_size.py` are Step 3. `merit.py` is the paper's merit function M = f + δ̄ g, where g is the
violation, and `weighted_merit.py` the default preset's. `state.py` holds what one run knows,
`setting.py` and `scale.py` what all runs share, and `protocol.py` what a search step must offer.
"""
