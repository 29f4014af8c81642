"""Lower bounds on the cost (the objective, usually the watts): proofs that no plan can do better than some value.

`quick.py` needs no solver. `relaxations.py` has programs that are easier than the real problem and allow all its plans.
The other modules have valid inequalities: constraints that every plan meets, and that raise a relaxation's bound by
ruling out fractional solutions. `solving/prover_stages.py` decides which of them to solve.
"""
