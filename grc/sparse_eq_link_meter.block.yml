id: sparse_eq_link_meter
label: Link Meter
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'digital.constellation_qpsk()'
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
- ${ hasattr(constellation, "points") }

templates:
    imports: |-
        from gnuradio import digital
        from gnuradio import sparse_eq
    make: |-
        sparse_eq.link_meter(${constellation}, ${window})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/link_meter.h>']
    declarations: gr::sparse_eq::link_meter::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::link_meter::make(${cpp.constellation(constellation())}, ${window});
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    The running SNR of equalized symbols in dB, for a number sink. It measures the payload's distance to the nearest point and corrects that for wrong decisions. Where the training shows a larger error, it reads that.

file_format: 1
