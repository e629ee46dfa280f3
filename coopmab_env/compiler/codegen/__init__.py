"""From a program to machine code. Importing any module here loads Numba."""
