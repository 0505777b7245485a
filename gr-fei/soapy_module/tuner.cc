// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuner.h"

#include <cmath>
#include <cstdio>
#include <random>

namespace gr::fei::soapy_module {

bool tuning::is(double other_frequency, double other_rate) const
{
    return std::abs(other_frequency - frequency) < 1e-3 &&
           std::abs(other_rate - rate) < 1e-9 * rate;
}

std::string tuning::text() const
{
    char made[80];
    std::snprintf(
        made, sizeof made, "%.10g kS/s at %.12g MHz", rate / 1e3, frequency / 1e6);
    return made;
}

void tuner::allocate(const tuning& wanted)
{
    const std::string id = "soapysdr-" + std::to_string(std::random_device()());
    d_grant = d_session.allocate(record({ { "tuner_type", d_type },
                                          { "allocation_id", id },
                                          { "center_frequency", wanted.frequency },
                                          { "sample_rate", wanted.rate },
                                          { "bandwidth", wanted.passband() } }));
    // To a server, 0 means any.
    const tuning got{ number(field(d_grant.allocated(), "center_frequency")),
                      number(field(d_grant.allocated(), "sample_rate")) };
    if (!wanted.is(got.frequency, got.rate)) {
        free();
        throw call_failed("the server offers only " + got.text());
    }
    try {
        d_session.call(pb::CallRequest::ALLOCATION, handle(), "subscribe");
    } catch (const call_failed&) {
        // A recording makes no reports.
    }
}

bool tuner::retune(const tuning& wanted)
{
    if (!*this || !wanted.frequency) // allocate() finds out whether there is a 0 Hz
        return false;
    const value command = record({ { "freq", wanted.frequency },
                                   { "rate", wanted.rate },
                                   { "bandwidth", wanted.passband() } });
    try {
        d_session.call(pb::CallRequest::ALLOCATION, handle(), "carry_out", { command });
        return true;
    } catch (const call_failed&) {
        return false;
    }
}

void tuner::free()
{
    if (*this)
        d_session.deallocate(handle());
    d_grant.Clear();
}

pb::Value tuner::control(const char* name, std::initializer_list<value> arguments)
{
    return d_session.call(pb::CallRequest::CONTROL_PORT, handle(), name, arguments);
}

pb::Value tuner::queue(const char* name, std::initializer_list<value> arguments)
{
    return d_session.call(pb::CallRequest::TRANSMIT_QUEUE, handle(), name, arguments);
}

} // namespace gr::fei::soapy_module
