"""Problems as plain data: a program (LP, QP or cones), or a composite of functions and operators."""
