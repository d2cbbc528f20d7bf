id: sparse_eq_designer
label: Designer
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
-   id: num_taps
    label: Feedforward Span
    dtype: int
    default: '64'
-   id: feedback_span
    label: Feedback Span
    dtype: int
    default: '0'
-   id: max_loss_db
    label: Max Loss (dB)
    dtype: raw
    default: '0.25'
-   id: max_taps
    label: 'Tap Budget (0: None)'
    dtype: int
    default: '0'
    hide: ${ 'none' if max_taps else 'part' }
-   id: max_feedback_taps
    label: 'Feedback Budget (-1: None)'
    dtype: int
    default: '-1'
    hide: ${ 'part' if feedback_span else 'all' }
-   id: delay
    label: 'Delay (-1: Chosen)'
    dtype: int
    default: '-1'
    hide: part
-   id: method
    label: Method
    dtype: enum
    default: 'auto'
    options: [auto, paper, significant_taps]
    option_labels: [Auto, Paper, Significant Taps]
    hide: part
-   id: feedforward_dictionary
    label: Feedforward Dictionary
    dtype: enum
    default: 'circulant'
    options: [circulant, cholesky, ldl, eigen, correlation, correlation_eigen,
        circulant_correlation, least_coherent]
    hide: ${ 'part' if method == 'paper' else 'all' }
-   id: feedback_dictionary
    label: Feedback Dictionary
    dtype: enum
    default: 'circulant'
    options: [circulant, cholesky, ldl, eigen, least_coherent]
    hide: ${ 'part' if method == 'paper' else 'all' }
-   id: literal
    label: Circulant Weights
    dtype: bool
    default: 'False'
    hide: ${ 'part' if method == 'paper' else 'all' }
-   id: redesign
    label: Redesign
    dtype: enum
    default: 'always'
    options: [always, periodic, degraded]
    option_labels: [Every Estimate, Periodically, When Degraded]
    hide: part
-   id: period
    label: Period (Symbols)
    dtype: int
    default: '10000'
    hide: ${ 'none' if redesign == 'periodic' else 'all' }
-   id: margin_db
    label: Margin (dB)
    dtype: real
    default: '0.5'
    hide: ${ 'none' if redesign == 'degraded' else 'all' }
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    hide: ${ 'none' if live else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   domain: message
    id: channel
    optional: true
-   domain: message
    id: settings
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   domain: message
    id: design
    optional: true

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ 1 <= num_taps <= 16384 }
- ${ 0 <= feedback_span <= 4096 }
- ${ (min(max_loss_db) if hasattr(max_loss_db, "__len__") else max_loss_db) >= 0 }
- ${ max_taps >= 0 }
- ${ period > 0 }
- ${ margin_db >= 0 }
- ${ sparse_eq.designer(num_taps, feedback_span, max_loss_db, None, None, None if delay < 0 else delay, sps, n_rx=n_rx, n_tx=n_tx) is not None }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.designer(${num_taps}, ${feedback_span}, ${max_loss_db}, ${max_taps} or None,
            None if ${max_feedback_taps} < 0 else ${max_feedback_taps}, None if ${delay} < 0 else ${delay},
            ${sps}, "${method}", n_rx=${n_rx}, n_tx=${n_tx},
        % if method == 'paper':
            feedforward_dictionary="${feedforward_dictionary}", feedback_dictionary="${feedback_dictionary}", literal=${literal},
        % endif
            redesign="${redesign}", period=${period}, margin_db=${margin_db}, live=${live})
    callbacks:
    - set_max_loss_db(${max_loss_db})
    - set_max_taps(${max_taps} or None)
    - set_max_feedback_taps(None if ${max_feedback_taps} < 0 else ${max_feedback_taps})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/designer.h>']
    declarations: gr::sparse_eq::designer::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        {
            gr::sparse_eq::design_options options;
            options.num_taps = ${num_taps};
            options.feedback_span = ${feedback_span};
        % if hasattr(max_loss_db(), '__len__'):
            options.max_loss_db = ${cpp.literal(max_loss_db())};
        % else:
            options.max_loss_db = {double(${max_loss_db})};
        % endif
            options.max_taps = ${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt;
            options.max_feedback_taps = ${max_feedback_taps} < 0 ? std::nullopt : std::optional<int>(${max_feedback_taps});
            options.delay = ${delay} < 0 ? std::nullopt : std::optional<int>(${delay});
            options.sps = ${sps};
            options.method = "${method}";
        % if method == 'paper':
            options.feedforward_dictionary = "${feedforward_dictionary}";
            options.feedback_dictionary = "${feedback_dictionary}";
            options.literal = ${cpp.literal(literal())};
        % endif
            this->${id} = gr::sparse_eq::designer::make(options, ${n_rx}, ${n_tx},
                {"${redesign}", ${period}, ${margin_db}, ${cpp.literal(live())}});
        }
    callbacks:
    - 'set_max_loss_db({${str(max_loss_db).strip("[]") if hasattr(max_loss_db(), "__len__") else "double(%s)" % max_loss_db}})'
    - 'set_max_taps(${max_taps} ? std::optional<int>(${max_taps}) : std::nullopt)'
    - 'set_max_feedback_taps(${max_feedback_taps} < 0 ? std::nullopt : std::optional<int>(${max_feedback_taps}))'
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Answers each channel estimate with the fewest taps that stay within the loss limit, as a tag on the same sample.

    Feedforward Span: in samples, on each antenna. Start with 4 times the channel's length.

    Feedback Span: in symbols. 0 is for the linear equalizer. For feedback, take Max Delay Spread + 8.

    Max Loss: against the dense MMSE equalizer; one value, or a list with one for each stream. 0 is dense.

    Tap Budget: for each stream, both filters together. It wins over the loss limit.

    Redesign: in between, each feedforward filter is only multiplied by the complex gain that suits the new estimate. When Degraded waits until the loss passes the limit by the margin.

    Live: design on a worker thread, so that the stream never waits. The output then depends on timing.

file_format: 1
