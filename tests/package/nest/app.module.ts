import {
  Body,
  ConflictException,
  Controller,
  Get,
  Headers,
  Module,
  Post,
  Query,
} from '@nestjs/common';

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

@Controller('admin')
class AdminController {
  @Get()
  show() {
    return 'This is not among the paths of the tunnel';
  }
}

@Module({ controllers: [OrdersController, AdminController] })
export class AppModule {}
