// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <mutex>

namespace gr::fei {

/*!
 * \brief Runs a source block in its place, and keeps its exceptions from the scheduler.
 *
 * GNU Radio ends the whole program if a block throws as it stops, which gr-soapy's source
 * does once its radio is unplugged. Here the stream ends instead, and failure() says why.
 */
class guarded_source : public gr::block
{
public:
    explicit guarded_source(gr::block_sptr source);

    //! Empty while all is well.
    std::string failure() const;

    bool start() override;
    bool stop() override;
    int general_work(int room,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    template <typename Call>
    void guard(Call&& call);

    const gr::block_sptr d_source;
    mutable std::mutex d_failure_mutex;
    std::string d_failure;
};

} // namespace gr::fei
