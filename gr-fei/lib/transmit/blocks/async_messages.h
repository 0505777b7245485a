// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/status.h>
#include <pmt/pmt.h>

#include <set>

namespace gr::fei::transmit {

//! Turns a TDC's reports into what gr-uhd's sink gives at its async_msgs port.
class async_messages
{
public:
    uint64_t channel = 0;

    //! Give it every report, in order.
    std::optional<pmt::pmt_t> message_for(const report& news)
    {
        pmt::pmt_t events = pmt::PMT_NIL;
        const auto add = [&](const char* name) {
            events = pmt::list_add(events, pmt::mp(name));
        };
        const bool is_new = !news.message.empty(); // other reports repeat a status
        if (is_new && news.status == status_code::underflow)
            add("underflow");
        if (is_new && news.status == status_code::missed_transmit_window)
            add("time_error");
        if (news.transmitting)
            d_on_the_air.insert(news.stream_id);
        else if (d_on_the_air.erase(news.stream_id))
            add("burst_ack");
        if (pmt::is_null(events))
            return std::nullopt;
        const auto time = pmt::cons(pmt::from_long(news.timestamp.whole),
                                    pmt::from_double(news.timestamp.fraction));
        auto fields = pmt::dict_add(pmt::make_dict(), pmt::mp("event_code"), events);
        fields = pmt::dict_add(fields, pmt::mp("time_spec"), time);
        fields = pmt::dict_add(fields, pmt::mp("channel"), pmt::from_uint64(channel));
        return pmt::cons(pmt::mp("uhd_async_msg"), fields);
    }

private:
    std::set<std::string> d_on_the_air; //!< of at most max_streams
};

} // namespace gr::fei::transmit
