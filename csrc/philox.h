/* Philox4x32-10: J. K. Salmon et al., Proc. SC11 (2011). A seed's words 0 and 1 are the
 * key; the counter is the 64-bit index of the draw, then words 2 and 3 (the stream). */
#ifndef PLNOISE_PHILOX_H
#define PLNOISE_PHILOX_H

#define PHILOX_ROUNDS 10
#define PHILOX_MULTIPLIER0 0xD2511F53UL
#define PHILOX_MULTIPLIER1 0xCD9E8D57UL
#define PHILOX_KEY_STEP0 0x9E3779B9UL
#define PHILOX_KEY_STEP1 0xBB67AE85UL
#define PHILOX_WORD_MASK 0xFFFFFFFFUL

void philox_encrypt(const unsigned long key[2], unsigned long block[4]);
/* Two uniforms in (0, 1), of 52 bits each. */
void philox_uniforms(const unsigned long seed[4], double index, double uniform[2]);

#endif
