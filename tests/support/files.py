"""Recordings in other forms, made without Tribar's readers."""

import hatanaka


def unpacked(path, folder):
    """For RTKLIB, which would unpack beside the original."""
    plain = folder / path.name.replace(".", "-")
    plain.write_bytes(hatanaka.decompress(path.read_bytes()))
    return plain


def rinex_b(ems_lines, extra_bytes=0):
    """As the IGS note on SBAS broadcast files lays it out, tagged 0.1 s after sending."""
    text = f"{'2.10':>9}{'':11}{'B SBAS DATA':40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
    for line in ems_lines:
        prn, *date, second, kind, digits = line.split()
        if second == "00":
            continue  # sent in the minute before
        octets = bytes.fromhex(digits) + b"\x7f" * extra_bytes
        text += f"{prn} {' '.join(date)}{int(second) - 0.9:5.1f}  L1 {len(octets):5}     0   SBA\n"
        text += f"{kind:>3}    {octets[:18].hex(' ')}\n{'':7}{octets[18:].hex(' ')}\n".upper()
    return text
