// NVDEC. It reads no bitstream: pictures come from the files that pictures.py writes.
#include <ffnvcodec/dynlink_cuda.h>
#include <ffnvcodec/dynlink_cuviddec.h>

#include <csignal>
#include <fstream>

#include "memory.h"

namespace {

constexpr u32 SMALLEST = 48, LARGEST = 8192, MOST_SURFACES = 32, PITCH_STEP = 512;

struct Decoder {
    const Context* context;
    CUVIDDECODECREATEINFO info;
    std::ifstream supplied;
    std::set<int> decoded;  // surfaces
    std::set<u64> mapped;   // addresses

    bool is_444() const { return info.ChromaFormat == cudaVideoChromaFormat_444; }
    u64 sample_bytes() const { return info.bitDepthMinus8 ? 2 : 1; }
    u64 columns() const { return (info.ulWidth + 1) & ~1; }
    // Even, as NVIDIA's own samples assume. For an odd height FFmpeg reads chroma a row too early.
    u64 luma_rows() const { return (info.ulHeight + 1) & ~1; }
    u64 rows() const { return is_444() ? 3 * luma_rows() : 3 * luma_rows() / 2; }
    u64 row_bytes() const { return columns() * sample_bytes(); }
    u64 pitch() const { return (row_bytes() + PITCH_STEP - 1) / PITCH_STEP * PITCH_STEP; }
};

Handles<Decoder> decoders;

const char* codec_name(cudaVideoCodec codec) {
    if (codec == cudaVideoCodec_H264) return "h264";
    if (codec == cudaVideoCodec_HEVC) return "hevc";
    if (codec == cudaVideoCodec_VP9) return "vp9";
    return codec == cudaVideoCodec_AV1 ? "av1" : nullptr;
}

bool supports(cudaVideoCodec codec, cudaVideoChromaFormat chroma, u32 extra_bits) {
    return codec_name(codec) && !setting(format("nvdec_lacks_%s", codec_name(codec))) &&
           (chroma == cudaVideoChromaFormat_420 || chroma == cudaVideoChromaFormat_444) &&
           (extra_bits == 0 || extra_bits == 2 || extra_bits == 4);
}

cudaVideoSurfaceFormat surface_format(cudaVideoChromaFormat chroma, u32 extra_bits) {
    if (chroma == cudaVideoChromaFormat_444) {
        return extra_bits ? cudaVideoSurfaceFormat_YUV444_16Bit : cudaVideoSurfaceFormat_YUV444;
    }
    return extra_bits ? cudaVideoSurfaceFormat_P016 : cudaVideoSurfaceFormat_NV12;
}

Status check_decoder(const Decoder* decoder) {
    TRY(decoders.check(decoder));
    return decoder->context == current_context() ? OK : INVALID_CONTEXT;
}

// Grey, and brighter to the right.
void draw_ramp(const Decoder& decoder, u8* surface) {
    for (u64 row = 0; row < decoder.rows(); ++row, surface += decoder.pitch()) {
        const bool is_luma = row < decoder.luma_rows();
        if (is_luma && row >= decoder.info.ulHeight) continue;
        for (u64 x = 0; x < (is_luma ? decoder.info.ulWidth : decoder.columns()); ++x) {
            const u16 ten_bits = is_luma ? 200 + 500 * x / decoder.info.ulWidth : 512;
            if (decoder.sample_bytes() == 2) {
                ((u16*)surface)[x] = ten_bits << 6;
            } else {
                surface[x] = ten_bits >> 2;
            }
        }
    }
}

void read_next_picture(Decoder& decoder, u8* surface) {
    for (u64 row = 0; row < decoder.rows(); ++row, surface += decoder.pitch()) {
        if (!decoder.supplied.read((char*)surface, decoder.row_bytes())) {
            fail("a decoder mapped more pictures than were supplied for its size and format");
        }
    }
}

}  // namespace

EXPORT Status cuvidGetDecoderCaps(CUVIDDECODECAPS* caps) {
    DRIVER_CALL(CONTEXT);
    caps->bIsSupported = supports(caps->eCodecType, caps->eChromaFormat, caps->nBitDepthMinus8);
    if (!caps->bIsSupported) return OK;
    caps->nNumNVDECs = 1;
    caps->nOutputFormatMask = 1 << surface_format(caps->eChromaFormat, caps->nBitDepthMinus8);
    caps->nMinWidth = caps->nMinHeight = SMALLEST;
    caps->nMaxWidth = caps->nMaxHeight = LARGEST;
    caps->nMaxMBCount = LARGEST * LARGEST / 256;
    return OK;
}

EXPORT Status cuvidCreateDecoder(Decoder** made, const CUVIDDECODECREATEINFO* info) {
    DRIVER_CALL(CONTEXT);
    const u64 width = info->ulWidth, height = info->ulHeight, depth = 8 + info->bitDepthMinus8;
    if (!supports(info->CodecType, info->ChromaFormat, info->bitDepthMinus8)) return NOT_SUPPORTED;
    if (std::min(width, height) < SMALLEST || std::max(width, height) > LARGEST ||
        info->ulNumDecodeSurfaces > MOST_SURFACES) {
        return INVALID_VALUE;
    }
    if (info->ulTargetWidth != width || info->ulTargetHeight != height || info->display_area.left ||
        info->display_area.top ||
        info->OutputFormat != surface_format(info->ChromaFormat, info->bitDepthMinus8)) {
        fail("unknown request in cuvidCreateDecoder: scaling, cropping or conversion");
    }
    Decoder* decoder = *made = decoders.add({current_context(), *info});
    const char* codec = codec_name(info->CodecType);
    decoder->supplied.open(format("%s/pictures/%s-%lux%lu-%s-%lu", run_folder().c_str(), codec,
                                  width, height, decoder->is_444() ? "444" : "420", depth));
    record("decoders",
           format(R"("gpu": %d, "codec": "%s", "width": %lu, "height": %lu, )"
                  R"("surfaces": %lu)",
                  decoder->context->gpu, codec, width, height, u64(info->ulNumDecodeSurfaces)));
    count("live_decoders");
    return OK;
}

EXPORT Status cuvidDestroyDecoder(Decoder* decoder) {
    DRIVER_CALL(DRIVER);
    TRY(check_decoder(decoder));
    for (const u64 address : decoder->mapped) release(address, INTERNAL);
    count("live_decoders", -1);
    return decoders.remove(decoder);
}

EXPORT Status cuvidDecodePicture(Decoder* decoder, const CUVIDPICPARAMS* picture) {
    static s64 attempts;
    DRIVER_CALL(CONTEXT);
    TRY(check_decoder(decoder));
    if (u64(picture->CurrPicIdx) >= decoder->info.ulNumDecodeSurfaces) return INVALID_VALUE;
    if (reached("crash_at_picture", ++attempts)) {
        signal(SIGSEGV, SIG_DFL);
        raise(SIGSEGV);
    }
    if (reached("nvdec_fails_from", attempts)) return UNKNOWN;
    decoder->decoded.insert(picture->CurrPicIdx);
    count("frames_decoded");
    return OK;
}

// Each mapping is new memory, so that a use after unmapping is noticed.
EXPORT Status cuvidMapVideoFrame64(Decoder* decoder, int surface, u64* address, u32* pitch,
                                   CUVIDPROCPARAMS*) {
    DRIVER_CALL(CONTEXT);
    TRY(check_decoder(decoder));
    if (!decoder->decoded.contains(surface)) return INVALID_VALUE;
    if (decoder->mapped.size() >= decoder->info.ulNumOutputSurfaces) return CANNOT_MAP;
    *pitch = decoder->pitch();
    TRY(allocate(address, decoder->pitch() * decoder->rows(), INTERNAL));
    decoder->mapped.insert(*address);
    if (decoder->supplied.is_open()) {
        read_next_picture(*decoder, block_at(*address)->bytes);
    } else {
        draw_ramp(*decoder, block_at(*address)->bytes);
    }
    return OK;
}

EXPORT Status cuvidUnmapVideoFrame64(Decoder* decoder, u64 address) {
    DRIVER_CALL(CONTEXT);
    TRY(check_decoder(decoder));
    return decoder->mapped.erase(address) ? release(address, INTERNAL) : INVALID_VALUE;
}
