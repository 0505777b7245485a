// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "session.h"

namespace gr::fei::soapy_module {

//! What a program has asked for, in Hz.
struct tuning {
    double frequency = 0, rate = 0;
    double bandwidth = 0; //!< 0, or any above the rate, leaves it to the rate

    double passband() const
    {
        return 0 < bandwidth && bandwidth <= rate ? bandwidth : 0.8 * rate;
    }
    //! Whether samples of that frequency and rate are the ones asked for.
    bool is(double other_frequency, double other_rate) const;
    std::string text() const;
};

//! At most one allocation of one type. It is for one thread at a time.
class tuner
{
public:
    tuner(session& server, const char* type) : d_session(server), d_type(type) {}

    explicit operator bool() const { return handle(); }
    uint64_t handle() const { return d_grant.handle(); }
    const pb::Grant& grant() const { return d_grant; }
    //! The wideband device that it belongs to.
    const std::string& feed_id() const { return d_grant.lineage().rbegin()->feed_id(); }

    //! Exactly that, with its reports, or it throws call_failed. free() must come first.
    void allocate(const tuning& wanted);
    //! False, and no change, if it has no allocation or that cannot go there.
    bool retune(const tuning& wanted);
    void free();

    pb::Value control(const char* name, std::initializer_list<value> arguments = {});
    pb::Value queue(const char* name, std::initializer_list<value> arguments);

private:
    session& d_session;
    const char* const d_type;
    pb::Grant d_grant;
};

} // namespace gr::fei::soapy_module
