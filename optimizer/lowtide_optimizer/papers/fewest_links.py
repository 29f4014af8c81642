"""`fewest-links`: the baseline that Altan Akın and Gözüpek compare with. It is `fair`'s program with another cost."""

from lowtide_optimizer.papers.fair import exact

auto = exact
