import os

# The matrices are small, so more threads only fight the other test processes for the cores.
# This must precede the first import of numpy.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
