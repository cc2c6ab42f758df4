"""dv/dt = −i Σ f_d(t) M_d v, by a Taylor series of high order in each step.

The M need not be Hermitian. On a step, each f is a polynomial Σ f_m s^m in the fraction s of a step
that has passed. The terms of v(s) = Σ v_n sⁿ follow from (n + 1) v_n+1 = −i Σ M_d f_dm v_n−m.
See Jorba and Zou, Exp. Math. 14, 99 (2005).
"""
