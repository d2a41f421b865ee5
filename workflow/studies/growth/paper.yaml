# What `crnlib figure` can make of this study's paper:
# Lazarova, Markov and Vassilev.
lazarova-figure-1:
  caption: One-step growth and decay at three rates
  figure: figure_1
  needs: [courses, marks]
  keep: {figures: [figure_1]}
lazarova-figure-2:
  caption: Two-step growth and decay
  figure: figure_2
  needs: [courses, marks]
  keep: {figures: [figure_2]}
lazarova-figure-3:
  caption: Two-step growth and decay, with the growth measures
  figure: figure_3
  needs: [courses, marks]
  keep: {figures: [figure_3]}
lazarova-figure-4:
  caption: SIS without an outbreak
  figure: figure_4
  needs: [courses, marks]
  keep: {figures: [figure_4]}
lazarova-figure-5:
  caption: SIS with an outbreak
  figure: figure_5
  needs: [courses, marks]
  keep: {figures: [figure_5]}
lazarova-figure-6:
  caption: SIS with a seasonal catalyst, without an outbreak
  figure: figure_6
  needs: [courses, marks]
  keep: {figures: [figure_6]}
lazarova-figure-7:
  caption: SIS with a seasonal catalyst, at low incidence
  figure: figure_7
  needs: [courses, marks]
  keep: {figures: [figure_7]}
lazarova-figure-8:
  caption: SIS with a seasonal catalyst, at high incidence
  figure: figure_8
  needs: [courses, marks]
  keep: {figures: [figure_8]}
lazarova-figure-9:
  caption: SEIS without an outbreak
  figure: figure_9
  needs: [courses, marks]
  keep: {figures: [figure_9]}
lazarova-figure-10:
  caption: SEIS with an outbreak
  figure: figure_10
  needs: [courses, marks]
  keep: {figures: [figure_10]}
lazarova-figure-11:
  caption: SEIS with a seasonal catalyst, without an outbreak
  figure: figure_11
  needs: [courses, marks]
  keep: {figures: [figure_11]}
lazarova-figure-12:
  caption: SEIS with a seasonal catalyst, at low incidence
  figure: figure_12
  needs: [courses, marks]
  keep: {figures: [figure_12]}
lazarova-figure-13:
  caption: SEIS with a seasonal catalyst, at high incidence
  figure: figure_13
  needs: [courses, marks]
  keep: {figures: [figure_13]}
