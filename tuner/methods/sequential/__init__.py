"""Sequential relay tuning, as a plan that asks for trials and is given their records.

Shing-Jia Shiu and Shyh-Hong Hwang, "Sequential design method for multivariable decoupling and
multiloop PID controllers", Ind. Eng. Chem. Res. 37(1), 1998. Equation numbers are theirs.
"""

from tankloop.tuner.methods.sequential.plan import Sequenced, require_offered, sequential_plan

__all__ = ["Sequenced", "require_offered", "sequential_plan"]
