# A transcript M makes a protein P, which pairs up into D.
species: {M: 0, P: 0, D: 0}
parameters:
  transcription: 2
  translation: 5
  pairing: 0.02
  parting: 0.5
  decay_m: 0.5
  decay_p: 0.2
  decay_d: 0.1
reactions:
  - 0 -> M @ transcription
  - M -> M + P @ translation
  - 2 P <-> D @ pairing, parting
  - M -> 0 @ decay_m
  - P -> 0 @ decay_p
  - D -> 0 @ decay_d
