# A gene makes mRNA, which makes a protein. Time is in hours. These values are the starting guess.
species: {mRNA: 0, Protein: 0}
parameters: {transcription: 20, translation: 2, mrna_decay: 1, protein_decay: 0.2}
reactions:
  - 0 -> mRNA @ transcription
  - mRNA -> mRNA + Protein @ translation
  - mRNA -> 0 @ mrna_decay
  - Protein -> 0 @ protein_decay
