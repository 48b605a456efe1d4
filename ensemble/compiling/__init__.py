"""How functions are compiled and cached, and the processor's instructions that numba lacks."""
