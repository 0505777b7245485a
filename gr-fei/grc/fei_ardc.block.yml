# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_ardc
label: ARDC (Whole Band)
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if center_frequency else 'part' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if bandwidth else 'part' }
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if gain is None else 'none' }
- id: type
  label: Output Type
  dtype: enum
  default: fc32
  options: [fc32, sc16, sc8, f32, s16]
  option_labels: [Complex Float, Complex Short, Complex Byte, Real Float, Real Short]
  option_attributes:
    name: [float, short, char, float, short]
    is_complex: [true, true, true, false, false]
  hide: part
- id: scan
  label: Frequencies (Hz)
  category: Scan
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(scan) else 'part' }
- id: dwell
  label: Dwell (s)
  category: Scan
  dtype: real
  default: '0.1'
  hide: ${ 'none' if len(scan) else 'part' }
- id: rf_flow_id
  label: RF Flow ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if rf_flow_id else 'part' }
- id: group_id
  label: Group ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if group_id else 'part' }
- id: allocation_id
  label: Allocation ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if allocation_id else 'part' }

inputs:
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, dtype: '${type}'}

asserts:
- ${ center_frequency >= 0 }
- ${ sample_rate >= 0 }
- ${ bandwidth >= 0 }
- ${ dwell > 0 }

templates:
  imports: |-
    <%
      try:
        from gnuradio.fei.companion.design import review
        review(id)
      except ImportError:
        pass
    %>\
    from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: fei.ardc(
        self.${radio},
        ${center_frequency},
        ${sample_rate},
        ${bandwidth},
        gain=${gain},
        data_format=fei.DataFormat("${type.name}", ${type.is_complex}),
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
        allocation_id=${allocation_id},
        scan=fei.ScanStrategy("DISCRETE_SCAN", ${scan}, "TIME_BASED", ${dwell}) if len(${scan}) else None,
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_bandwidth(${bandwidth})
  - set_gain(${gain})
  - set_scan(${scan}, ${dwell})

documentation: |-
  The radio's own samples, as a USRP Source gives them. Retuning it moves the radio under any RDC blocks, which keep their RF frequencies.

  Radio: the ID of that block. It is filled in if there is only one.
  Center Frequency, Sample Rate, Bandwidth: 0 leaves each as the radio has it.
  Gain: the radio's. None leaves it.
  Output Type: real samples come at twice the rate, with the band's centre at a quarter of that.
  Scan: with a list of frequencies, it hops through them, round and round. The radio retunes, and its settling is left out.

  command: gr-uhd's freq, tune, rate, bandwidth, gain, antenna and time. Connect a Qt sink's freq port here to tune by double-clicking.
  The output has rx_time, rx_rate, rx_freq and the SRI keywords on its first sample and at every change.

file_format: 1
