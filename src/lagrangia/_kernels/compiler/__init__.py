"""From a kernel to machine code. Only this folder imports Numba at once, and only it knows of private parts."""
