id: sparse_eq_mimo_channel
label: MIMO Channel
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: '[1, 0, 0.4j, -0.2]'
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
-   id: noise_variance
    label: Noise Variance
    dtype: real
    default: '0.01'
-   id: carrier_offset
    label: Carrier Offset (x Symbol Rate)
    dtype: real
    default: '0'
    hide: part
-   id: clock_offset_ppm
    label: Clock Offset (ppm)
    dtype: real
    default: '0'
    hide: part
-   id: doppler_spread
    label: Doppler Spread (x Symbol Rate)
    dtype: real
    default: '0'
    hide: part
-   id: pulse
    label: Pulse
    dtype: real_vector
    default: '[]'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= sps <= 16 }
- ${ (n_rx, n_tx) == ((len(channel), len(channel[0])) if hasattr(channel[0], "__len__") else (1, 1)) }
- ${ noise_variance >= 0 }
- ${ 0 <= doppler_spread <= 0.02 }
- ${ clock_offset_ppm == 0 or sps > 1 }
- ${ seed >= 0 }
- ${ sparse_eq.mimo_channel(channel, 0, sps, carrier_offset=carrier_offset, clock_offset_ppm=clock_offset_ppm, pulse=pulse) is not None }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.mimo_channel(${channel}, ${noise_variance}, ${sps}, ${seed}, carrier_offset=${carrier_offset},
            clock_offset_ppm=${clock_offset_ppm}, doppler_spread=${doppler_spread}, pulse=${pulse})
    callbacks:
    - set_noise_variance(${noise_variance})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/mimo_channel.h>']
    declarations: gr::sparse_eq::mimo_channel::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::mimo_channel::make(${cpp.channel(channel())},
            ${noise_variance}, ${sps}, ${seed},
            {${carrier_offset}, ${clock_offset_ppm}, ${doppler_spread}, ${cpp.literal(pulse())}});
    callbacks:
    - 'set_noise_variance(${noise_variance})'
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Multipath and noise for simulation: symbols in, samples out.

    Channel: taps one sample apart, as [antenna][stream][tap], or a flat list for one of each. sparse_eq.channel_profile("brazil-b") and sparse_eq.load_channel(path) give one.

    Doppler Spread: above 0, each tap fades (Rayleigh, Gaussian spectrum) around the power that it is given.

    Pulse: a filter behind the taps, at the sample rate. A clock offset needs one, and 2 or more samples per symbol.

file_format: 1
