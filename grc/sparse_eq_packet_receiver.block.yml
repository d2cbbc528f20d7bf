id: sparse_eq_packet_receiver
label: Packet Receiver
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
-   id: n_rx
    label: Antennas
    dtype: int
    default: '1'
    hide: ${ 'none' if n_rx > 1 else 'part' }
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if carrier else 'part' }
-   id: max_carrier_offset
    label: 'Carrier Search (x Symbol Rate; 0: Usual)'
    dtype: real
    default: '0'
    hide: part
-   id: max_loss_db
    label: Max Loss (dB)
    dtype: real
    default: '0.25'
    hide: part
-   id: max_taps
    label: 'Tap Budget (0: None)'
    dtype: int
    default: '0'
    hide: ${ 'none' if max_taps else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

outputs:
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: symbols
    optional: true

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ isinstance(waveform, str) or sample_rate >= waveform.symbol_rate * (waveform.pulse.least_sps if waveform.pulse else 1) }
- ${ abs(carrier) <= sample_rate / 2 }
- ${ 0 <= max_carrier_offset <= 0.25 }
- ${ max_loss_db >= 0 }
- ${ max_taps >= 0 }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.packet_receiver(${waveform}, ${sample_rate}, ${n_rx}, carrier=${carrier},
            max_carrier_offset=${max_carrier_offset} or None, max_loss_db=${max_loss_db}, max_taps=${max_taps} or None)

documentation: |-
    Takes samples as a radio gives them, and gives each packet that passes its CRC as a PDU. It needs no filter, gain control or synchronizer in front.

    Waveform: the transmitter's. The ID of a Waveform block, or in quotes a waveform file or a built-in name.

    Carrier: the signal's place in the samples. The usual search is the waveform's, or 2% of the symbol rate.

    Each PDU's metadata has snr_db, carrier_offset (Hz), time (seconds since the first sample), active_taps, and rx_time if the stream has time stamps.

    The port "symbols" can feed a QT GUI Constellation Sink of type Complex Message.

file_format: 1
