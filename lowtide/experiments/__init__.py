"""Each paper's experiments. A module is named after its model, and has a function `run(study)`."""
