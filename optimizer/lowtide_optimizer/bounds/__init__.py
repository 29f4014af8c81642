"""Proofs that no plan can cost less than some value: relaxations, and the cuts that tighten them."""
