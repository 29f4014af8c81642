"""The `fewest-links` model: keep as few links awake as possible, whatever they draw. Demands may split.

It is the baseline that Altan Akın and Gözüpek compare their `fair` model with. Its program is that of `fair` with
another objective, which `milp/objective.py` chooses from the model's rules. It has no local search, so both of its
methods, `exact` and `auto`, solve that program.
"""

from lowtide_optimizer.papers.fair import exact

auto = exact
