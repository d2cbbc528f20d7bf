id: sparse_eq_packet_transmitter
label: Packet Transmitter
category: '[Sparse Equalizers]'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: "'qpsk'"
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '1e6'
-   id: n_tx
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'none' if n_tx > 1 else 'part' }
-   id: constellation
    label: Constellation
    dtype: enum
    default: None
    options: [None, "'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'64qam'", "'256qam'"]
    option_labels: [The Waveform's, BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
-   id: code
    label: Code
    dtype: enum
    default: "'convolutional'"
    options: ["'convolutional'", "'none'"]
    option_labels: ['K = 7, Rate 1/2', None]
-   id: amplitude
    label: Amplitude (RMS)
    dtype: real
    default: '0.25'

inputs:
-   domain: message
    id: pdus

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ isinstance(waveform, str) or waveform.frame.n_tx == n_tx }
- ${ isinstance(waveform, str) or sample_rate >= waveform.symbol_rate * (waveform.pulse.least_sps if waveform.pulse else 1) }
- ${ sample_rate > 0 }
- ${ amplitude > 0 }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.packet_transmitter(${waveform}, ${sample_rate}, constellation=${constellation}, code=${code}, amplitude=${amplitude})

documentation: |-
    Sends each PDU of 1 to 65535 bytes as one burst, with the tags that a USRP sink needs. Nothing comes out between bursts.

    Waveform: the ID of a Waveform block, or in quotes a waveform file or a built-in name. Streams must match its training.

    Sample Rate: in Hz. It need be no multiple of the symbol rate.

    Constellation, Code: the header announces them, so the receiver needs neither.

    Amplitude: peaks are up to 3 times as high.

file_format: 1
