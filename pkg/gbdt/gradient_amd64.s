//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define TABLE(i, y) VBROADCASTSD ·expTable+(i*8)(SB), y

// One more term of the even series in Y3, and of the odd one in Y4. Y2 holds r².
#define TERMS(i) \
	TABLE(i, Y5);       \
	TABLE((i+1), Y6);   \
	VMULPD Y2, Y3, Y3;  \
	VMULPD Y2, Y4, Y4;  \
	VADDPD Y5, Y3, Y3;  \
	VADDPD Y6, Y4, Y4

// func logisticAVX2(pairs []pair, margins, labels, weights []float64, gGrid, hGrid *grid)
//
// Takes four rows at a time. The length of pairs is a multiple of four.
TEXT ·logisticAVX2(SB), NOSPLIT, $0-112
	MOVQ         pairs_base+0(FP), DI
	MOVQ         pairs_len+8(FP), CX
	MOVQ         margins_base+24(FP), SI
	MOVQ         labels_base+48(FP), DX
	MOVQ         weights_base+72(FP), BX
	MOVQ         gGrid+96(FP), AX
	VBROADCASTSD grid_shift(AX), Y12
	MOVQ         hGrid+104(FP), AX
	VBROADCASTSD grid_shift(AX), Y13
	VBROADCASTSD grid_step(AX), Y14
	TABLE(17, Y15)                       // 1
	VMOVUPD      Y15, Y11                // The weights.
	XORL         AX, AX
	JMP          test

next:
	// expOf(-margin).
	VXORPD Y0, Y0, Y0
	VSUBPD (SI)(AX*8), Y0, Y0
	TABLE(0, Y5)
	TABLE(1, Y6)
	VMAXPD Y5, Y0, Y0
	VMINPD Y6, Y0, Y0
	TABLE(2, Y5)
	TABLE(3, Y6)
	VMULPD Y5, Y0, Y1
	VADDPD Y6, Y1, Y1         // shifted
	VSUBPD Y6, Y1, Y2         // k
	TABLE(4, Y5)
	TABLE(5, Y6)
	VMULPD Y2, Y5, Y5
	VMULPD Y2, Y6, Y6
	VSUBPD Y5, Y0, Y0
	VSUBPD Y6, Y0, Y0         // r
	VMULPD Y0, Y0, Y2
	TABLE(6, Y3)
	TABLE(7, Y4)
	TERMS(8)
	TERMS(10)
	TERMS(12)
	TERMS(14)
	TERMS(16)
	VMULPD Y2, Y3, Y3
	VMULPD Y0, Y4, Y4
	VADDPD Y3, Y4, Y0
	VADDPD Y15, Y0, Y0
	VPSLLQ $52, Y1, Y1
	VPADDQ Y1, Y0, Y0

	VADDPD Y15, Y0, Y0
	VDIVPD Y0, Y15, Y0        // The prediction.
	VSUBPD Y0, Y15, Y1
	VMULPD Y0, Y1, Y1         // h
	VSUBPD (DX)(AX*8), Y0, Y0 // g

	TESTQ   BX, BX
	JZ      weigh
	VMOVUPD (BX)(AX*8), Y11

weigh:
	VMULPD Y11, Y0, Y0
	VMULPD Y11, Y1, Y1
	VMAXPD Y14, Y1, Y1
	VADDPD Y12, Y0, Y0
	VADDPD Y13, Y1, Y1
	VSUBPD Y12, Y0, Y0
	VSUBPD Y13, Y1, Y1

	VUNPCKLPD    Y1, Y0, Y2     // Rows 0 and 2.
	VUNPCKHPD    Y1, Y0, Y3     // Rows 1 and 3.
	VMOVUPD      X2, (DI)
	VMOVUPD      X3, 16(DI)
	VEXTRACTF128 $1, Y2, 32(DI)
	VEXTRACTF128 $1, Y3, 48(DI)
	ADDQ         $64, DI
	ADDQ         $4, AX

test:
	CMPQ AX, CX
	JB   next
	VZEROUPPER
	RET
