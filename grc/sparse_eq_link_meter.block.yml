id: sparse_eq_link_meter
label: Link Meter
category: '[Sparse Equalizers]'
flags: [python]

parameters:
-   id: constellation
    label: Constellation
    dtype: raw
-   id: window
    label: Window (Symbols)
    dtype: int
    default: '1000'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: float
    optional: true

asserts:
- ${ window >= 1 }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.link_meter(${constellation}, ${window})

documentation: |-
    The running SNR of equalized symbols in dB, for a number sink. It measures the payload's distance to the nearest point and corrects that for wrong decisions. Where the training shows a larger error, it reads that.

file_format: 1
