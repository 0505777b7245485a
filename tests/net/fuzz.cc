// SPDX-License-Identifier: GPL-3.0-or-later
// fuzz SEED ROUNDS: damages good streams, and parses them. Build it with sanitizers.

#include "bulkio/packet.cc"
#include "bulkio/sample_format.cc"
#include "packets/framer.cc"
#include "packets/payload.cc"
#include "packets/sdds.cc"
#include "packets/sequencer.cc"
#include "packets/vita49_packer.cc"
#include "packets/vita49_parser.cc"

#include <cstdio>
#include <random>

namespace {

using namespace gr::fei;
using namespace gr::fei::packets;
using datagram = std::vector<uint8_t>;

std::mt19937_64 generator;
size_t below(size_t limit) { return generator() % limit; }

//! Reads every sample, and holds each packet to what its users rely on.
struct checker : packet_sink {
    uint64_t samples = 0;
    void push(const packet& next) override
    {
        packet(next).own_samples();
        samples += next.size;
        const double fraction = next.time ? next.time->fraction : 0;
        if (!(next.sri->sample_rate >= 1 && fraction >= 0 && fraction < 1))
            std::abort();
    }
};

std::vector<datagram> good_stream(const stream_options& options)
{
    std::vector<datagram> made;
    const auto out = packer::make(options, [&](const uint8_t* from, size_t size) {
        made.emplace_back(from, from + size);
    });
    const std::vector<float> samples(1024, 0.25);
    for (int i = 0; i < 8; i++) {
        auto sri = std::make_shared<stream_sri>();
        sri->sample_rate = below(4) ? 1e6 : 1 + below(1e9);
        sri->complex = options.format.complex;
        packet next;
        next.sri = sri;
        next.data = samples.data();
        next.size = 512;
        next.eos = i == 7;
        if (!i)
            next.time = time_stamp{ int64_t(below(2) * 1'735'689'599), 0.999 };
        out->pack(next);
    }
    return made;
}

datagram damaged(datagram bytes)
{
    for (size_t changes = below(4); changes-- && !bytes.empty();) {
        const size_t place = below(std::min<size_t>(bytes.size(), below(2) ? 36 : 108));
        switch (below(8)) {
        case 0:
            bytes.resize(below(bytes.size() + 64));
            break;
        case 1: // cut short, under a length that agrees
            bytes.resize(4 + 4 * below(28));
            store(&bytes[2], 2, bytes.size() / 4);
            break;
        case 2:
            std::fill_n(
                &bytes[place], std::min<size_t>(8, bytes.size() - place), -below(2));
            break;
        case 3:
            bytes[place] = generator();
            break;
        default:
            bytes[place] ^= 1 << below(8);
        }
    }
    return datagram(bytes.begin(), bytes.end()); // with no spare room to hide an overrun
}

} // namespace

int main(int count, char** arguments)
{
    if (count != 3)
        return 2;
    generator.seed(std::atoi(arguments[1]));
    for (const auto kind : { protocol::sdds, protocol::vita49 }) {
        std::array<unsigned long, 5> sums{};
        for (int round = std::atoi(arguments[2]); round--;) {
            stream_options options;
            options.kind = kind;
            const auto how = payload_format::coding(below(3));
            const int bits = how == payload_format::coding::floating ? 32 : 8 << below(2);
            options.format = { how, bits, bool(below(2)), bool(below(2)) };
            options.payload_bytes = 8 * (16 + below(180));
            options.sample_rate = below(2) * 1e6;
            options.use_stamps = below(4);
            options.near = { 1'735'689'599, 0 };
            const auto stream = good_stream(options);
            const auto sink = std::make_shared<checker>();
            const auto in = parser::make(options, sink);
            for (size_t i = 0; i < 2 * stream.size(); i++) {
                const auto next =
                    damaged(stream[below(4) ? i / 2 : below(stream.size())]);
                in->parse(next.data(), next.size());
            }
            in->flush(true);
            const auto totals = in->statistics();
            if (totals.samples != sink->samples)
                std::abort();
            sums[0] += totals.packets, sums[1] += totals.gaps, sums[2] += totals.late;
            sums[3] += totals.malformed, sums[4] += totals.ignored;
        }
        std::printf("%lu %lu %lu %lu %lu\n", sums[0], sums[1], sums[2], sums[3], sums[4]);
    }
}
