/* Start-up and USART1, on pins PA9 and PA10, for a bare STM32F405, a Cortex-M4. The program defines `run`. */
#include <stdint.h>

static void run(void);

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define RCC_AHB1ENR REGISTER(0x40023830)
#define RCC_APB2ENR REGISTER(0x40023844)
#define GPIOA_MODER REGISTER(0x40020000)
#define GPIOA_AFRH REGISTER(0x40020024)
#define USART1_SR REGISTER(0x40011000)
#define USART1_DR REGISTER(0x40011004)
#define USART1_BRR REGISTER(0x40011008)
#define USART1_CR1 REGISTER(0x4001100C)
#define NVIC_ISER1 REGISTER(0xE000E104)
#define NVIC_ICPR1 REGISTER(0xE000E284)

enum { RECEIVER = 1 << 2, TRANSMITTER = 1 << 3, RECEIVED = 1 << 5, ROOM_TO_SEND = 1 << 7, ENABLED = 1 << 13 };
enum { USART1_INTERRUPT = 1 << (37 - 32), CLOCK_HZ = 16000000, BAUD = 115200 };

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];

static void open_usart(void) {
    RCC_AHB1ENR |= 1 << 0;
    RCC_APB2ENR |= 1 << 4;
    (void)RCC_APB2ENR; /* the clocks take a moment to start */
    GPIOA_MODER |= 2 << 2 * 9 | 2 << 2 * 10;
    GPIOA_AFRH |= 7 << 4 * (9 - 8) | 7 << 4 * (10 - 8);
    USART1_BRR = (CLOCK_HZ + BAUD / 2) / BAUD;
    USART1_CR1 = ENABLED | TRANSMITTER | RECEIVER | RECEIVED;
    /* A masked interrupt still ends a `wfi`, so no handler is needed. */
    __asm__ volatile("cpsid i");
    NVIC_ISER1 = USART1_INTERRUPT;
}

static uint8_t read_byte(void) {
    for (;;) {
        NVIC_ICPR1 = USART1_INTERRUPT;
        if (USART1_SR & RECEIVED) return (uint8_t)USART1_DR;
        __asm__ volatile("wfi");
    }
}

static void write_byte(uint8_t byte) {
    while (!(USART1_SR & ROOM_TO_SEND)) {}
    USART1_DR = byte;
}

void reset(void) {
    for (uint32_t *to = data_start, *from = data_image; to < data_end;) *to++ = *from++;
    for (uint32_t *to = bss_start; to < bss_end;) *to++ = 0;
    open_usart();
    run();
}

static void halt(void) {
    for (;;) {}
}

/* The stack, and then the handlers of the reset, the non-maskable interrupt and a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, halt, halt}};
