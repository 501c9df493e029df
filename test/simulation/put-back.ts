export const PUT_BACK = {};
