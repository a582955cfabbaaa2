"""SBAS L1 messages and the corrections that follow from them (RTCA DO-229)."""
