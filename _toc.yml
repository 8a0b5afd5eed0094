format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/foundations/downlink
      - file: book/foundations/prices
  - caption: Voice in one cell (2004)
    numbered: 1
    chapters:
      - file: book/one_cell_voice/calls
      - file: book/one_cell_voice/crowd
      - file: book/one_cell_voice/phases
      - file: book/one_cell_voice/revenue
  - caption: Voice in two cells (2004)
    numbered: 1
    chapters:
      - file: book/two_cell_voice/region
      - file: book/two_cell_voice/shape
      - file: book/two_cell_voice/selfish
      - file: book/two_cell_voice/exchange
  - caption: Many classes of mobiles (2002)
    numbered: 1
    chapters:
      - file: book/multiclass/demand
      - file: book/multiclass/algorithm
      - file: book/multiclass/optimum
      - file: book/multiclass/tables
  - caption: Power, rate and station (2006)
    numbered: 1
    chapters:
      - file: book/joint_rate/rate
      - file: book/joint_rate/access
      - file: book/joint_rate/tables
      - file: book/joint_rate/assignment
  - caption: Rates in two cells (2007)
    numbered: 1
    chapters:
      - file: book/sum_rate/structure
      - file: book/sum_rate/algorithm
      - file: book/sum_rate/limits
  - caption: Beyond the papers
    numbered: 1
    chapters:
      - file: book/beyond/lookahead
      - file: book/beyond/cells
      - file: book/beyond/methods
      - file: book/beyond/ofdma
  - caption: Your experiments
    chapters:
      - glob: book/experiments/*
  - caption: Reference
    chapters:
      - file: book/foundations/notation
      - file: book/reference/scorecard
      - file: book/reference/errata
      - file: book/reference/api
      - file: book/reference/performance
      - file: book/reference/bibliography
  - caption: Guide
    chapters:
      - file: book/guide/building
      - file: book/guide/forking
      - file: book/guide/package
      - file: book/guide/teaching
      - file: book/guide/publishing
      - file: book/guide/troubleshooting
      - file: book/guide/contributing
