"""The parts that the mixed-integer linear programs (MILPs) share, and HiGHS, which solves them.

Start at `program.py`, which builds a whole program from the parts. `pyomo_model.py` lists the variables that they
share. Most of these modules import Pyomo, the library in which the programs are written. It is slow to load, so this
file imports none of them.
"""
