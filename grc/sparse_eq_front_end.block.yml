id: sparse_eq_front_end
label: Front End
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: sparse_eq.load_waveform('qpsk')
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '1e6'
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '0'
-   id: n_rx
    label: Antennas
    dtype: int
    default: '1'
-   id: type
    label: Input Type
    dtype: enum
    options: [complex, float]
    option_attributes:
        real: [False, True]
    hide: part

inputs:
-   domain: stream
    dtype: ${ type }
    multiplicity: ${ n_rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ abs(carrier) <= sample_rate / 2 }
- ${ (waveform.pulse.least_sps if waveform.pulse else 0.9999) <= sample_rate / waveform.symbol_rate <= 10000 }

templates:
    imports: from gnuradio import sparse_eq
    make: sparse_eq.front_end(${waveform}, ${sample_rate}, ${carrier}, ${n_rx}, real_input=${type.real})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/front_end.h>']
    declarations: 'sparse_eq::front_end::sptr ${id};'
    make: |-
        <%
        from gnuradio.sparse_eq.flowgraphs.front_end import TABLE_OVERSAMPLING, filter_table
        table, sps = filter_table(waveform(), sample_rate())
        %>this->${id} = sparse_eq::front_end::make({${float(sample_rate())}, ${float(waveform().symbol_rate)},
            {${", ".join("%.7eF" % entry for entry in table)}},
            ${TABLE_OVERSAMPLING}, ${sps}, ${float(carrier())}, ${n_rx()}, ${"true" if type == "float" else "false"}, ${waveform().frame.frame_length or 40}});
    link: ['gnuradio::gnuradio-sparse_eq']
    packages: ['gnuradio-sparse_eq']

documentation: |-
    Samples at any rate in, the Sparse Receiver's input out. It blanks clicks, mixes down, applies the waveform's matched filter and resamples, with no delay.

    The output has 2 samples per symbol (waveform.pulse.sps). With no pulse and a whole 1 to 16 samples per symbol, the rate stays as it is.

    Carrier: the signal's place in the input. With float input, such as audio, a negative carrier mirrors the spectrum.

    Tags keep their time, and rx_time, rx_rate, rx_freq and packet_len are converted. A burst marked by packet_len, rx_eob or tx_eob comes out whole without waiting for the next.

file_format: 1
