"""The LP format of CPLEX, as Gurobi, GLPK, HiGHS and the modelers write it too."""
