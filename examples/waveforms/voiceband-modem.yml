# A link after the pattern of V.32bis at 14400 bit/s: training, a rate signal on four points, and
# then data on 128 points for as long as the call lasts. It is not that standard's start-up.
version: 2
symbol_rate: 2400
pulse: {shape: rrc, rolloff: 0.25}
constellation: 128qam
frame_length: open
max_delay_spread: 24
training:
  - offset: 0
    symbols: {generate: 1280}
segments:
  - {offset: 1280, length: 64, constellation: qpsk}
