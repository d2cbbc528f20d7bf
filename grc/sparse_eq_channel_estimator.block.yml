id: sparse_eq_channel_estimator
label: Channel Estimator
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: frame
    label: Frame Format
    dtype: raw
    default: 'frame'
-   id: n_rx
    label: Antennas
    dtype: int
    default: '1'
-   id: sps
    label: Samples/Symbol
    dtype: int
    default: '1'
-   id: start_tag
    label: Start Tag
    dtype: string
    default: ''
    hide: ${ 'none' if start_tag else 'part' }
-   id: max_carrier_offset
    label: Carrier Search (x Symbol Rate)
    dtype: real
    default: '0.02'
    hide: part
-   id: sample_rate
    label: 'Sample Rate (0: from Tags)'
    dtype: real
    default: '0'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   domain: message
    id: channel
    optional: true

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ 0 <= max_carrier_offset <= 0.25 }
- ${ sample_rate >= 0 }
- ${ sparse_eq.channel_estimator(frame, n_rx, sps) is not None }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.channel_estimator(${frame}, ${n_rx}, ${sps}, start_tag=${start_tag},
            max_carrier_offset=${max_carrier_offset}, sample_rate=${sample_rate})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/channel_estimator.h>']
    declarations: gr::sparse_eq::channel_estimator::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::channel_estimator::make(${cpp.literal(frame())},
            ${n_rx}, ${sps}, ${cpp.literal(start_tag())}, ${max_carrier_offset}, ${sample_rate});
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Finds each frame's training at any level, and tags the channel that it came through. The samples pass on with carrier offset and DC removed. Follow it with the Designer and an equalizer.

    Start Tag: empty to search by itself. Otherwise training is sought only near tags of this key, such as corr_est.

    Carrier Search: how far the carrier may be off. A narrower search is faster.

    Sample Rate: at this block's input, for telling lost samples from rx_time tags. Give it if a resampler lies between the radio and this block.

file_format: 1
