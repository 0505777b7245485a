// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/guarded_source.h>

namespace gr::fei {

guarded_source::guarded_source(gr::block_sptr source)
    : gr::block("guarded_source", source->input_signature(), source->output_signature()),
      d_source(std::move(source))
{
}

template <typename Call>
void guarded_source::guard(Call&& call)
{
    try {
        call();
    } catch (const std::exception& error) {
        const std::lock_guard lock(d_failure_mutex);
        if (d_failure.empty())
            d_failure = error.what();
    }
}

std::string guarded_source::failure() const
{
    const std::lock_guard lock(d_failure_mutex);
    return d_failure;
}

bool guarded_source::start()
{
    d_source->set_detail(detail()); // its tags go on our output
    guard([&] { d_source->start(); });
    return true;
}

bool guarded_source::stop()
{
    guard([&] { d_source->stop(); });
    d_source->set_detail(nullptr);
    return true;
}

int guarded_source::general_work(int room,
                                 gr_vector_int& available,
                                 gr_vector_const_void_star& inputs,
                                 gr_vector_void_star& outputs)
{
    if (d_source->is_set_max_noutput_items())
        room = std::min(room, d_source->max_noutput_items());
    int produced = WORK_DONE;
    if (failure().empty())
        guard(
            [&] { produced = d_source->general_work(room, available, inputs, outputs); });
    return produced;
}

} // namespace gr::fei
