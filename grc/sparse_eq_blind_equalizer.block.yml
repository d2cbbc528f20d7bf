id: sparse_eq_blind_equalizer
label: Sparse Blind Equalizer
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'digital.constellation_qpsk()'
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
    default: '2'
-   id: max_delay_spread
    label: Max Delay Spread (Symbols)
    dtype: int
    default: '16'
    hide: part
-   id: max_loss_db
    label: Max Loss (dB)
    dtype: real
    default: '0.25'
-   id: max_taps
    label: 'Tap Budget (0: None)'
    dtype: int
    default: '0'
    hide: ${ 'none' if max_taps else 'part' }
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
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    hide: ${ 'none' if live else 'part' }
-   id: scaled
    label: Output Scale
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Unit Power, Constellation's]
    hide: ${ 'none' if scaled else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }
-   domain: message
    id: channel
    optional: true
-   domain: message
    id: design
    optional: true

asserts:
- ${ 1 <= n_tx <= n_rx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ 0 <= max_delay_spread <= 256 }
- ${ max_loss_db >= 0 }
- ${ max_taps >= 0 }
- ${ 0 <= max_carrier_offset <= 0.25 }
- ${ sample_rate >= 0 }
- ${ hasattr(constellation, "points") }

templates:
    imports: |-
        from gnuradio import digital
        from gnuradio import sparse_eq
    make: |-
        sparse_eq.blind_equalizer(${constellation}, ${n_rx}, ${n_tx}, ${sps}, max_delay_spread=${max_delay_spread},
            max_loss_db=${max_loss_db}, max_taps=${max_taps} or None, max_carrier_offset=${max_carrier_offset},
            sample_rate=${sample_rate}, live=${live}, scaled=${scaled})
    callbacks:
    - set_max_loss_db(${max_loss_db})
    - set_max_taps(${max_taps} or None)

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/blind_equalizer.h>']
    declarations: gr::sparse_eq::blind_equalizer::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        {
            gr::sparse_eq::blind_options options;
            options.max_delay_spread = ${max_delay_spread};
            options.max_loss_db = ${max_loss_db};
            options.max_taps = ${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt;
            options.max_carrier_offset = ${max_carrier_offset};
            options.sample_rate = ${sample_rate};
            options.live = ${cpp.literal(live())};
            options.scaled = ${cpp.literal(scaled())};
            this->${id} = gr::sparse_eq::blind_equalizer::make(${cpp.constellation(constellation())},
                ${n_rx}, ${n_tx}, ${sps}, options);
        }
    callbacks:
    - 'set_max_loss_db(${max_loss_db})'
    - 'set_max_taps(${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt)'
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    The receiver, for a link with no known symbols. It takes the place of symbol sync, gain control, CMA equalizer and Costas loop. Matched-filtered samples go in, at any level. Soft symbols at unit mean power come out while it has lock, from the start of the signal on, and nothing otherwise.

    The delay, the phase (up to the constellation's symmetry) and the order of the streams are ambiguous, and fixed within one lock. Differential coding or a sync word settles them.

    Constellation: PSK, PAM, or QAM of up to 64 points, with scrambled data. For pi/4-QPSK, give QPSK: the rotation is taken out.

    Streams: each needs an antenna or a polarization.

    Sample Rate: at this block's input, for rx_time tags. Give it if a resampler lies between the radio and this block.

    Output Scale: a Constellation Decoder expects the constellation's own. The stock QAM objects lie half a decibel above unit power.

    Live: redesign on a worker thread, for radios. The output then depends on timing.

file_format: 1
