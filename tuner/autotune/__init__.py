"""From empty tanks to a confirmed design, as a plan that asks for trials and touches no rig.

Start at `plan.py`. It takes a `Task` through the `phases/`, which steer by a `local/` model that is
fitted again after every trial. The design is made for the best of the `models/`.
"""
