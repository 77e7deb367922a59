"""A learner for each kind of stage. It learns the examples that it is given, wherever they came from."""
