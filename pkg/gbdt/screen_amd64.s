//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define NOT_BELOW $0x15

// Loads the terms of a column's next rows from the front and from the back.
#define BOTH_ENDS(column, x) \
	MOVL    (column)(CX*4), AX; \
	MOVL    (column)(DX*4), BX; \
	VMOVSD  (SI)(AX*8), x;      \
	VMOVHPD (SI)(BX*8), x, x

// func screenColumns(c *screen, columns *[4]*uint32, rows int, highest *[4][2]float32)
TEXT ·screenColumns(SB), NOSPLIT, $0-32
	MOVQ         c+0(FP), AX
	MOVQ         screen_terms(AX), SI
	VBROADCASTSS (screen_start+screenTerm_d)(AX), Y8
	VBROADCASTSS (screen_start+screenTerm_a)(AX), Y9
	VBROADCASTSS screen_margin(AX), Y11
	VBROADCASTSS screen_whole(AX), Y12
	VBROADCASTSS screen_lightest(AX), Y13
	VPXOR        Y10, Y10, Y10                       // The highest quotients.
	VPCMPEQD     Y14, Y14, Y14
	VPSRLD       $1, Y14, Y14                        // All but the sign.
	MOVQ         columns+8(FP), AX
	MOVQ         (AX), R8
	MOVQ         8(AX), R9
	MOVQ         16(AX), R10
	MOVQ         24(AX), R11
	XORL         CX, CX
	MOVQ         rows+16(FP), DX
	DECQ         DX

next:
	BOTH_ENDS(R8, X0)
	BOTH_ENDS(R9, X1)
	BOTH_ENDS(R10, X2)
	BOTH_ENDS(R11, X3)
	VINSERTF128 $1, X2, Y0, Y0
	VINSERTF128 $1, X3, Y1, Y1
	VSHUFPS     $0x88, Y1, Y0, Y2
	VSHUFPS     $0xdd, Y1, Y0, Y3
	VADDPS      Y2, Y8, Y8        // d
	VADDPS      Y3, Y9, Y9        // a

	VANDPS  Y14, Y8, Y0
	VADDPS  Y11, Y0, Y0
	VMULPS  Y0, Y0, Y0
	VSUBPS  Y9, Y12, Y1
	VMULPS  Y9, Y1, Y1             // a·b
	VCMPPS  NOT_BELOW, Y13, Y1, Y2
	VRCPPS  Y1, Y1
	VMULPS  Y1, Y0, Y0
	VANDPS  Y2, Y0, Y0
	VPMAXUD Y0, Y10, Y10           // As bits, so that negatives and NaNs come out on top.

	INCQ CX
	DECQ DX
	CMPQ CX, DX
	JL   next

	MOVQ    highest+24(FP), AX
	VMOVUPS Y10, (AX)
	VZEROUPPER
	RET
