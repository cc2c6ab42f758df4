"""One module for each command, holding a function `command`; `zero_modes.py` is `zero-modes`.

Its docstring is the help. A parameter annotated with a group from `cli.options` stands for all the
flags of that group. Every module is imported for `--help`, so reach the library through the lazy
`import rydscar as rs`, and import anything else heavy inside the function.

Ctrl-C ends a command outright. Wrap whatever needs tidying in `runtime.interrupts.unwinding()`.
"""
