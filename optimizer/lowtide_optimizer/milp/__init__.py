"""The parts that the mixed-integer programs share, and HiGHS, which solves them."""
