# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys of a USRP's device arguments. UHD has no list of them, and ignores any other."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Mapping

from ..bindings import virtual_usrp

VIRTUAL_KEYS = [*virtual_usrp.argument_names(), "clock_source", "time_source"]
_OUR_OWN = "settling timed_tuning timed_dsp channels"
_OF_UHD = """
    type serial name product resource vid pid addr second_addr third_addr fourth_addr mgmt_addr
    find_all claimed discovery_port rpc_port niusrprio_rpc_port niusrpriorpc_port niusrprpc_port

    master_clock_rate mcr dboard_clock_rate system_ref_rate ref_clk_freq ext_clock_freq
    converter_rate clock_source time_source pps_export enable_gps sync_time

    recv_frame_size send_frame_size num_recv_frames num_send_frames recv_buff_size send_buff_size
    recv_buff_fullness ups_per_sec ups_per_fifo force_mtu mtu use_dpdk enable_tx_dual_eth
    recv_offload send_offload recv_offload_wait_mode send_offload_wait_mode
    num_poll_offload_threads forward_eth forward_bcast

    fpga fw download-fpga no_reload_fpga blank_eeprom recover_mb_eeprom ignore-cal-file
    ignore_cal_file enable_user_regs enable_fp_gpio identify force_reinit serialize_init
    init_threads skip_init skip_boot_init skip_mpm_reboot skip_rfic skip_adc_selfcal
    self_cal_adc_delay ext_adc_self_test ext_adc_self_test_duration init_cals init_cals_timeout
    tracking_cals cal_freq cal_dac_mux_i cal_dac_mux_q cal_tone_duration cal_delay cal_ch_list
    rx_lo_source tx_lo_source rx_gain_profile tx_gain_profile rx_band_map tx_band_map rx_bw tx_bw
    rfic_digital_loopback extension
"""
_log = logging.getLogger("gnuradio.fei")


def warn_of_unknown(arguments: Mapping[str, str]) -> None:
    """Only a warning, since a newer UHD or a module of its own may know more."""
    known = f"{_OUR_OWN} {_OF_UHD}".split()
    if arguments.get("type") == "fei_virtual":
        known += VIRTUAL_KEYS
    for key in arguments:
        # A number at the end is a motherboard's, and a thread's is before "_cpu".
        if key.rstrip("0123456789") in known or key.endswith("_cpu"):
            continue
        hint = "".join(f": try {each!r}" for each in difflib.get_close_matches(key, known, 1))
        _log.warning("UHD is not known to take the argument %r, and may ignore it%s", key, hint)
