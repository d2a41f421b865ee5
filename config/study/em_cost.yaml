# @package em_cost
# Framba, Vinciotti and Wit, figure 4: the time of one EM iteration.
order: 3
scales:
  paper: {datasets: 100}
  ci: {datasets: 5}

seed: ${seed}
datasets: ${scale.em_cost.datasets}

by_intervals: {network: cell, jump: 30, sizes: [5, 10, 15, 20, 25, 30, 40]}
by_many_intervals: {network: cell, jump: 30, sizes: [30, 300, 3000]}

# The paper's appendix B is incomplete, so these chains of its sizes are ours.
jump: 40
intervals: 10
by_species:
  p6: &six
    network:
      ring: 6
      species: {X<i>: 100}
      reactions: [X<i> -> X<i+1> @ 1]
  p12:
    network:
      ring: 6
      species: {X<i>: 100, Y<i>: 100}
      reactions: [X<i> + Y<i> -> X<i+1> + Y<i+1> @ 0.01]
  p18:
    network:
      ring: 6
      species: {X<i>: 100, Y<i>: 100, Z<i>: 100}
      reactions: [X<i> + Y<i> + Z<i> -> X<i+1> + Y<i+1> + Z<i+1> @ 0.0001]
by_reactions:
  r6: *six
  r12:
    network:
      ring: 6
      species: {X<i>: 100}
      reactions: [X<i> -> X<i+1> @ 1, X<i> -> X<i+2> @ 1]
  r18:
    network:
      ring: 6
      species: {X<i>: 100}
      reactions: [X<i> -> X<i+1> @ 1, X<i> -> X<i+2> @ 1, X<i> -> X<i+3> @ 1]
