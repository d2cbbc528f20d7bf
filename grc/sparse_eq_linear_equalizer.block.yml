id: sparse_eq_linear_equalizer
label: Sparse Linear Equalizer
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: n_rx
    label: Antennas
    dtype: int
    default: '1'
-   id: n_tx
    label: Streams
    dtype: int
    default: '1'
-   id: sps
    label: Samples/Symbol
    dtype: int
    default: '1'
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'None'
-   id: phase_bandwidth
    label: Phase Loop Bandwidth
    dtype: real
    default: '0.005'
    hide: part
-   id: step_size
    label: LMS Step
    dtype: real
    default: '0'
    hide: ${ 'none' if step_size else 'part' }
-   id: design_file
    label: Saved Design
    dtype: file_open
    default: ''
    hide: ${ 'none' if design_file else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   domain: message
    id: taps
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ 0 <= phase_bandwidth <= 0.02 }
- ${ 0 <= step_size <= 1 }
- ${ constellation is None or hasattr(constellation, "points") }
- ${ not design_file or sparse_eq.load_design(design_file).feedforward.shape[:2] == (n_tx, n_rx) }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.linear_equalizer(${n_rx}, ${n_tx}, ${sps}, ${constellation}, ${phase_bandwidth}, ${step_size})
        if ${design_file}:
            self.${id}.set_taps(sparse_eq.load_design(${design_file}))
    callbacks:
    - set_phase_bandwidth(${phase_bandwidth})
    - set_step_size(${step_size})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/equalizers.h>']
    declarations: gr::sparse_eq::linear_equalizer::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::linear_equalizer::make(${n_rx}, ${n_tx}, ${sps},
            ${cpp.constellation(constellation())}, ${phase_bandwidth}, ${step_size});
        % if design_file():
        <% from gnuradio.sparse_eq import load_design %>\
        this->${id}->set_taps(${cpp.literal(load_design(design_file()))});
        % endif
    callbacks:
    - 'set_phase_bandwidth(${phase_bandwidth})'
    - 'set_step_size(${step_size})'
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Runs the Designer's taps. Output item k is symbol k: soft, unbiased, of unit power, and tagged with its noise_variance.

    Constellation: a constellation object. With None there is no phase loop and no adaptation.

    Phase Loop Bandwidth: the noise bandwidth that the carrier, gain and timing loops start from, as a share of the symbol rate, 0 to 0.02. 0 turns them off.

    LMS Step: of the normalized LMS that adapts the active taps between designs, 0 to 1; try 0.01. 0 turns it off.

    Saved Design: a file from sparse-eq design, for fixed taps with no estimator. Symbol 0 then starts at sample 0.

file_format: 1
