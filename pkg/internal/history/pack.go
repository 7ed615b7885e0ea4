package history

import (
	"encoding/binary"
	"math"
)

// pack appends a Tally in fewer than 256 bytes, and usually in about 45:
//
//   - the Outcomes, as varints;
//   - for each quantity two bits, which say whether its count is that of the quantity
//     before it, and whether its sum is 0, all in one varint;
//   - the counts and sums that those bits do not give;
//   - InFlight, and the four bytes of InFlightAt.
func pack(b []byte, t *Tally) []byte {
	for _, n := range t.Outcomes {
		b = binary.AppendUvarint(b, uint64(n))
	}
	var stated uint64
	for q := range quantities {
		if q == 0 || t.Counts[q] != t.Counts[q-1] {
			stated |= countBit(q)
		}
		if math.Float64bits(t.Sums[q]) != 0 {
			stated |= sumBit(q)
		}
	}
	b = binary.AppendUvarint(b, stated)
	for q := range quantities {
		if stated&countBit(q) != 0 {
			b = binary.AppendUvarint(b, uint64(t.Counts[q]))
		}
		if stated&sumBit(q) != 0 {
			b = appendFloat(b, t.Sums[q])
		}
	}
	return binary.LittleEndian.AppendUint32(appendFloat(b, float64(t.InFlight)), math.Float32bits(t.InFlightAt))
}

func countBit(q Quantity) uint64 { return 1 << (2 * q) }
func sumBit(q Quantity) uint64   { return 2 << (2 * q) }

// appendFloat appends a whole number, as most sums are, as a varint of twice its
// value. Any other is a 1 and its eight bytes.
func appendFloat(b []byte, v float64) []byte {
	if v >= 0 && v < 1<<53 && v == math.Trunc(v) {
		return binary.AppendUvarint(b, uint64(v)<<1)
	}
	return binary.LittleEndian.AppendUint64(append(b, 1), math.Float64bits(v))
}

func unpack(index int64, packed string) Tally {
	u := unpacker{packed}
	t := Tally{Index: index, Outcomes: u.outcomes()}
	stated, count := u.whole(), uint32(0)
	for q := range quantities {
		if stated&countBit(q) != 0 {
			count = uint32(u.whole())
		}
		if t.Counts[q] = count; stated&sumBit(q) != 0 {
			t.Sums[q] = u.float()
		}
	}
	t.InFlight = float32(u.float())
	t.InFlightAt = math.Float32frombits(binary.LittleEndian.Uint32([]byte(u.rest)))
	return t
}

// unpacker reads what pack wrote.
type unpacker struct{ rest string }

func (u *unpacker) whole() uint64 {
	v, n := binary.Uvarint([]byte(u.rest[:min(len(u.rest), binary.MaxVarintLen64)]))
	u.rest = u.rest[n:]
	return v
}

func (u *unpacker) float() float64 {
	if v := u.whole(); v != 1 {
		return float64(v >> 1)
	}
	bits := binary.LittleEndian.Uint64([]byte(u.rest[:8]))
	u.rest = u.rest[8:]
	return math.Float64frombits(bits)
}

func (u *unpacker) outcomes() (o Outcomes) {
	for i := range o {
		o[i] = uint32(u.whole())
	}
	return o
}
