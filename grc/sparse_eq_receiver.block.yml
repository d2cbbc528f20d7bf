id: sparse_eq_receiver
label: Sparse Receiver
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
-   id: n_tx
    label: Streams
    dtype: int
    default: '1'
-   id: sps
    label: Samples/Symbol
    dtype: int
    default: '1'
-   id: max_loss_db
    label: Max Loss (dB)
    dtype: real
    default: '0.25'
-   id: max_taps
    label: 'Tap Budget (0: None)'
    dtype: int
    default: '0'
    hide: ${ 'none' if max_taps else 'part' }
-   id: num_taps
    label: 'Feedforward Span (0: Chosen)'
    dtype: int
    default: '0'
    hide: part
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
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ not hasattr(frame, "n_tx") or frame.n_tx == n_tx }
- ${ max_loss_db >= 0 }
- ${ max_taps >= 0 }
- ${ 0 <= num_taps <= 16384 }
- ${ 0 <= max_carrier_offset <= 0.25 }
- ${ sample_rate >= 0 }
- ${ len(frame.constellation) > 0 }
- ${ sparse_eq.receiver(frame, n_rx, sps, num_taps=num_taps or None) is not None }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.receiver(${frame}, ${n_rx}, ${sps}, max_loss_db=${max_loss_db}, max_taps=${max_taps} or None,
            num_taps=${num_taps} or None, max_carrier_offset=${max_carrier_offset}, sample_rate=${sample_rate}, live=${live})
    callbacks:
    - set_max_loss_db(${max_loss_db})
    - set_max_taps(${max_taps} or None)

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/receiver.h>']
    declarations: gr::sparse_eq::receiver::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        {
            gr::sparse_eq::receiver_options options;
            options.n_rx = ${n_rx};
            options.sps = ${sps};
            options.max_loss_db = ${max_loss_db};
            options.max_taps = ${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt;
            options.num_taps = ${num_taps} ? std::optional<int>(${num_taps}) : std::nullopt;
            options.max_carrier_offset = ${max_carrier_offset};
            options.sample_rate = ${sample_rate};
            options.live = ${cpp.literal(live())};
            this->${id} = gr::sparse_eq::receiver::make(${cpp.literal(frame())}, options);
        }
    callbacks:
    - 'set_max_loss_db(${max_loss_db})'
    - 'set_max_taps(${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt)'
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Estimator, designer and equalizer in one, for links that move: it also learns the channel from its own decisions. Matched-filtered samples go in. Whole frames of soft symbols come out, training included, with nothing between bursts.

    Frame Format: needs a constellation. Streams must match its training.

    Sample Rate: at this block's input, for rx_time tags. Give it if a resampler lies between the radio and this block.

    Live: redesign on a worker thread, for radios. The output then depends on timing.

file_format: 1
