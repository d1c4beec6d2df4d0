"""What a user adds to a plant's integer program from Python: variables, constraints and costs.

They are kept as `expressions` over `quantities` of a plan, and never over columns. So they outlive any one program:
`rows` writes them into the program of each level, and `checking` judges a plan by them, with the checker's figures.
"""
