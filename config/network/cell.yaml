# Cell differentiation. Log rates from Framba, Vinciotti and Wit, section 4; the reactions are read
# from their net effect matrix.
species: {A: 50, B: 100, C: 100, D: 200}
parameters:
  theta1: exp(5.30)
  theta2: exp(1.10)
  theta3: exp(-0.11)
  theta4: exp(-0.22)
  theta5: exp(-0.22)
  theta6: exp(-1.61)
reactions:
  - 0 -> A @ theta1
  - A -> 0 @ theta2
  - D -> 0 @ theta3
  - A -> 2 B @ theta4
  - B -> 2 C @ theta5
  - B -> 2 D @ theta6
