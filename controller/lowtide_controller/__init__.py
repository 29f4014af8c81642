"""Getting a live network to a plan, safely. Internal: the public API is what `lowtide` exports."""
