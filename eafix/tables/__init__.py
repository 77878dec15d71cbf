"""From text or a frame to the arguments of a problem.

`text` turns a file into rows of cells. The modules here give the columns their roles and values,
and `kinds` decides which problem they state. Nothing here imports a problem.
"""
