"""Training, distillation and word discovery.

A corpus takes one way, which ``run`` follows: ``prepare/`` makes the examples, one of the ``learners/`` learns them
in the ``loop/``, and ``judge/`` decides whether the result is saved.
"""
