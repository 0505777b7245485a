# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_network_sink
label: SDDS / VITA 49 Sink
category: '[FrontEnd Interfaces]'
flags: [python, throttle]

parameters:
-   id: protocol
    label: Protocol
    dtype: enum
    options: [VITA49, SDDS]
    option_labels: [VITA 49 (DIFI), SDDS]
-   id: address
    label: Address
    dtype: string
    default: 127.0.0.1
-   id: port
    label: UDP Port
    dtype: int
    default: '4991'
-   id: data_format
    label: Format
    dtype: enum
    options: [CI, CB, CF, SI, SB, SF]
    option_labels: [Complex 16-bit, Complex 8-bit, Complex float, Real 16-bit, Real 8-bit, Real float]
    option_attributes:
        stream: [complex, complex, complex, float, float, float]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: center_frequency
    label: Center Frequency
    dtype: real
    default: '0'
-   id: interface
    label: Multicast Interface
    dtype: string
    default: ''
    hide: part
-   id: full_packets
    label: Full Packets Only
    dtype: bool
    default: 'False'
    hide: ${ 'part' if protocol == 'VITA49' else 'all' }

inputs:
-   domain: stream
    dtype: ${ data_format.stream }

asserts:
- ${ 0 < port < 65536 }
- ${ sample_rate > 0 }
- ${ center_frequency >= 0 }

templates:
    imports: from gnuradio import fei
    make: |-
        fei.companion.make("${id}", lambda: fei.network_sink(fei.StreamDefinition(
            "${protocol}", ${address}, ${port}, data_format="${data_format}",
            sample_rate=${sample_rate}, center_frequency=${center_frequency},
            interface=${interface}, full_packets=${full_packets})))
    callbacks:
    - set_sample_rate(${sample_rate})
    - set_center_frequency(${center_frequency})

documentation: |-
    Sends SDDS or VITA 49 over UDP, unicast or multicast, no faster than the sample rate.
    The input's rx_time, rx_rate and rx_freq tags override the parameters.

file_format: 1
