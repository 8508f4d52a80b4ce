import { Body, ConflictException, Controller, Headers, Module, Post, Query } from '@nestjs/common';

@Controller('orders')
class OrdersController {
  @Post()
  place(
    @Body('item') item: string,
    @Query('note') note: string,
    @Headers('authorization') caller: string,
  ) {
    if (item === 'coffee') throw new ConflictException('None is left');
    return { item, note, caller };
  }
}

@Module({ controllers: [OrdersController] })
export class AppModule {}
