Model status
Optimal

# Primal solution values
Feasible
Objective 0
Objective_bound 0
MIP_rel_gap 0
# Columns 19
Z2_1 0
SI_1 0
SE_1 30
A2_1 0
x5 0
x6 0
x7 0
x8 0
x9 0
x10 0
x11 0
x12 0
x13 0
x14 0
x15 0
x16 0
x17 0
x18 0
x19 0
# Rows 18
c_e_c1_ 0
c_e_c2_ 30
c_u_c3_ 0
c_u_c4_ 0
c_u_c5_ 0
c_u_c6_ 0
c_u_c7_ 0
c_u_c8_ 0
c_u_c9_ 0
c_u_c10_ 0
c_u_c11_ 0
c_u_c12_ 0
c_u_c13_ 0
c_u_c14_ 0
c_u_c15_ 0
c_u_c16_ 0
c_e_c17_ 0
c_e_c18_ 0

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
