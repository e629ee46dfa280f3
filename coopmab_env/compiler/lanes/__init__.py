"""A small language for writing machine code as ordinary Python.

The Python runs once, and each operation on `Lanes` adds an instruction to a function. So Python's
own `if` decides what is written, while `loop` and `when` repeat and branch in the written code.
"""
