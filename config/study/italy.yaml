# @package italy
# Framba, Vinciotti and Wit, section 5: COVID-19 in 21 Italian regions.
order: 4

seed: ${seed}

# The file is looked for at `data`, in $CRNLIB_DATA_DIR and among earlier downloads. Without it,
# the study runs on synthetic regions.
data: null
download: false
file: italy/dpc-covid19-ita-regioni.csv
url: https://raw.githubusercontent.com/pcm-dpc/COVID-19/90a6a2b68d99ee70c510321e2dea4b10755166b6/dati-regioni/dpc-covid19-ita-regioni.csv
sha256: 0aabdec45af1753654949920a8e5577546335e8340fc8db2c28bd07761ae0275
credit: Dipartimento della Protezione Civile (CC BY 4.0)
columns: {time: data, region: denominazione_regione, I: totale_positivi, R: dimessi_guariti, D: deceduti}

network: ird
tied: [recovery, death]  # the same in every region in model A
point: {estimator: em}
interval: {estimator: poisson_em}
phases:  # both days included
  phase 1: ["2020-03-09", "2020-05-04"]
  phase 2: ["2020-05-04", "2020-10-07"]
  phase 3: ["2020-10-08", "2021-01-14"]

synthetic:
  regions: 21
  r0: {phase 1: [1.3, 2.4], phase 2: [0.6, 1.2], phase 3: [1.1, 1.8]}  # spread evenly over regions

classes: [1, 1.25, 1.5]  # where the map changes colour
tiles:  # label, row and column
  P.A. Bolzano: [BZ, 0, 2]
  Valle d'Aosta: [VDA, 1, 0]
  Lombardia: [LOM, 1, 1]
  P.A. Trento: [TN, 1, 2]
  Friuli Venezia Giulia: [FVG, 1, 3]
  Piemonte: [PIE, 2, 0]
  Emilia-Romagna: [EMR, 2, 1]
  Veneto: [VEN, 2, 2]
  Liguria: [LIG, 3, 0]
  Toscana: [TOS, 3, 1]
  Marche: [MAR, 3, 2]
  Umbria: [UMB, 4, 2]
  Abruzzo: [ABR, 4, 3]
  Lazio: [LAZ, 5, 2]
  Molise: [MOL, 5, 3]
  Puglia: [PUG, 5, 4]
  Sardegna: [SAR, 6, 0]
  Campania: [CAM, 6, 3]
  Basilicata: [BAS, 6, 4]
  Calabria: [CAL, 7, 4]
  Sicilia: [SIC, 8, 3]
